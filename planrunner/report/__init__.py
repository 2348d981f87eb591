"""Record → prose, figures, HTML and PDF. Computes no statistic and reads no data."""
