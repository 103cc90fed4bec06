"""The committee's part: what leads the report, and what the slides say."""
