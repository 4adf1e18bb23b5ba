"""The five papers' experiments, run through the firmware. Each paper's module has `reproduce(lab)`."""
