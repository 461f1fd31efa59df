"""A loaded model, which tokenises text and turns pairs into links."""
