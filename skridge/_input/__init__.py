"""From users' data to plain, evenly sampled arrays: time stamps, gaps, outliers and trends."""
