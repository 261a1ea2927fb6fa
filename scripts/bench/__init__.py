"""What the benchmark scripts share: capped jobs, Markdown tables, Gmsh's meshes, and the peers."""
