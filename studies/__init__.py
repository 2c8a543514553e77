"""Scripts that regenerate the figures of the evolved model and the leaderboard."""
