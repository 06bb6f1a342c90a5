"""The one way in which a campaign is changed, whatever the size of the change."""
