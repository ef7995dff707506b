"""What a test does to a station's recorder, where the station's own loop is not running."""


def finish_recording(station):
    """Pack and write all that the recorder has been given."""
    recording = station.runtime.recording
    while recording.work():
        pass
    recording.recorder.disk.finish(station.engine.now)
    recording.commit_ended()
    if recording.file:
        recording.file.finish()


def abandon_recording(station):
    """Let go of the record, as a crash would. What the disk was handed, it would have written at once."""
    recording = station.runtime.recording
    recording.recorder.disk.close(station.engine.now)
    if recording.file:
        recording.file.close()
