"""The public functions that build an MDP, each from one reader's rows."""
