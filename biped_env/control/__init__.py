"""Virtual constraints, the feedback law, and the stride maps that they induce."""
