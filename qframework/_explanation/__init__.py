"""What a result can tell of its answer from the points that the run evaluated anyway."""
