"""The aftershock bulletin: a shock, its zone, the table of chances, the page, and the folder of issues."""
