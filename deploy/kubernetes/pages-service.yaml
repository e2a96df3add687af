# Any replica that is ready shows every fleet, so the pages need only this one address.
apiVersion: v1
kind: Service
metadata:
  name: rerail-pages
spec:
  ports:
    - name: http
      port: 8080
      targetPort: http
