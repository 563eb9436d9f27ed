"""From a reader's rows to a checked MDP, and from that to the plain model that methods solve."""
