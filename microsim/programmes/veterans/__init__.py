"""VA health-care enrollment: who enrolls, by region, priority level, age, sex and enrollee type."""
