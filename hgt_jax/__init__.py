"""Who should be paired with whom next?"""
