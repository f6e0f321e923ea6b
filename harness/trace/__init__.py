"""ULog decoding into traces."""
