"""The running gateway: configuration, tags, the scan, and every view of them."""
