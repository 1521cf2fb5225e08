"""What a policy is and sees, how one is named and checked, and how it is played."""
