"""Looking after a lake: verifying runs, cleaning, notices and monitoring."""
