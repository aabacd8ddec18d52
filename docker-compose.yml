services:
  db:
    build: .
    environment:
      ZIDW_PASSWORD: ${ZIDW_PASSWORD:?Set ZIDW_PASSWORD to a password of your own}
    ports:
      - "127.0.0.1:${ZIDW_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/zidw/data
      - rasters:/var/lib/zidw/rasters
    shm_size: 256mb
    stop_grace_period: 1m
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=zidw"]
      start_period: 5m
      interval: 10s
    restart: unless-stopped

volumes:
  data:
  rasters:
