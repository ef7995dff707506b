"""A station that plays a scenario or a record, on a clock that can be paused, hurried and rewound."""
