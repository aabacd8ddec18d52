"""Quality control. It flags soundings, and never deletes or changes one."""
