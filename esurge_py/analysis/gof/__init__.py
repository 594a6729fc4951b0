"""The goodness-of-fit tests of U-CARE, for the CJS and JMV models."""
