"""Market demand and its Jacobian for the nested CES family: the one home of the formula."""
