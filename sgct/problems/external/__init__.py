"""Problems that a user's own function or program solves."""
