"""What the formats that store plain arrays share."""
