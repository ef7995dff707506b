"""Call-outs: telling people who are not at the console."""
