from alarmdesk.cli import main

main()
