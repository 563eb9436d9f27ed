"""Small tools that know nothing of MDPs."""
