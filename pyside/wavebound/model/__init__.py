"""Problems, parameter sets, objectives and results: data and its checks, with no solver."""
