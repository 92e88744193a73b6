"""The dashboard's panes, each of which draws a part of the `Board`."""
