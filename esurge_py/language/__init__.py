"""Parse GEPAT patterns, GEMACO sentences and fix rules, keeping source positions."""
