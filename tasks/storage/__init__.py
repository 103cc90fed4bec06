"""What a run keeps and where: folders, the lake, and what steps hand to each other."""
