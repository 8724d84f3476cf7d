"""What describes one comparison: its points, its methods and its sources."""
