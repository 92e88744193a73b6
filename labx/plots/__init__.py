"""What a result's plots show, and their drawing as SVG for a page or with Matplotlib."""
