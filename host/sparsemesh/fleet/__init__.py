"""Work on a user's set of boards: listing, planning, flashing and collecting."""
