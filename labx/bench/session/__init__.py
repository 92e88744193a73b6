"""The one session loop: from a checked job to points on disk. It asks `safety` for each bias."""
