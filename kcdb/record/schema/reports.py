"""What reports print beside their results."""
