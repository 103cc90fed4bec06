"""What `stresslib init` proposes for a firm's structure: labels, sums and signs."""
