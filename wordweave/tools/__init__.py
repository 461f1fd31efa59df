"""What people do with links: filter, look up, export, project, view and tune."""
