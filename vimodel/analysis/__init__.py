"""What a modeller does around a solve: check, sensitivity, sweep and pictures."""
