"""What the dashboard and the explorer share: who is let in, the server, and the templates."""
