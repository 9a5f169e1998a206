"""What happens to veterans alone: enrolling, changing level and leaving the forces."""
