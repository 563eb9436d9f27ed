"""From a reader's rows to a checked MDP, and from that to the augmented MDP that is solved."""
