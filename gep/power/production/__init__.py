"""Production costing by merit order: expected values by convolution, and sampled years."""
