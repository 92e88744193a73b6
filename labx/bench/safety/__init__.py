"""All that can harm a device. Every level and every output switch passes through this room."""
