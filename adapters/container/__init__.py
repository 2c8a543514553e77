"""Building and running the image, through the Docker SDK."""
