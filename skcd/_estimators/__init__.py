"""The scikit-learn layer: validates input, states a problem and publishes the result."""
