"""Arrays in, fitted models out: netlists, the compiled kernel, searches and uncertainty."""
