"""What the files of a store hold, and what they are called. Nothing here reads or writes."""
