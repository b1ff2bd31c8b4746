"""What runners run, and what filters and fits are made of: jobs of records."""
