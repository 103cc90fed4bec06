"""The records that the lake stores."""
