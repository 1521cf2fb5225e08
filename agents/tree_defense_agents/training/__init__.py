"""Training. Its learners are the only code that imports torch."""
