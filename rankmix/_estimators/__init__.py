"""The scikit-learn surface: shared base classes and a thin class per model."""
