"""The page on which stresses and shocks are tried, at a desk or under the service."""
