"""What a drop must satisfy: the plan's checks, the built-in rules and their expectation suites."""
