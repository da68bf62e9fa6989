"""What `check` looks for: doubtful spots in a model, and results that disagree with it."""
