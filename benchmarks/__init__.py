"""Speed, memory and accuracy, measured beside R. Run `python -m benchmarks` from the checkout."""
