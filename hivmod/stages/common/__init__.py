"""What several commands do to a run folder."""
