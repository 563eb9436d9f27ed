"""From a model and a task to a proved answer, by any method that optimises on one cost grid."""
