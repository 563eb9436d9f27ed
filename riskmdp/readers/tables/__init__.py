"""From a file or a DataFrame to named columns of labels and numbers."""
