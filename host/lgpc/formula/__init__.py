"""The one formula language of laws, cost terms and plant equations."""
