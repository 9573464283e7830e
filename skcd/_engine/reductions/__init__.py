"""Problems that are solved as a series of simpler ones."""
