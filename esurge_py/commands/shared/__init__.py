"""What several commands share: checking arguments, opening results, and the form of what they return."""
