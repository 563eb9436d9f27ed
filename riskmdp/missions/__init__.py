"""From a formula of temporal logic to the automaton that follows it."""
