"""Readers. Each gives ``Rows``, one for each outcome, and none imports ``MDP``."""
