"""From C text to programs and images, and what they cost in memory."""
