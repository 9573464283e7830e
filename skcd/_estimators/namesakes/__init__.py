"""The estimators under scikit-learn's names, which translate arguments for skcd's own."""
