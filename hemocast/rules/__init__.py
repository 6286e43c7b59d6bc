"""The rules by which `hemocast.normalize` turns a history into a timeline."""
