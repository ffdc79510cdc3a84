"""The rules that place items, one file each, behind the protocol in `protocol`."""
