"""Libraries of the paper's gaits: their design and their certificate."""
