# Written by `qmpst deploy`. Nothing here is secret.
apiVersion: v1
kind: ConfigMap
metadata:
  name: teleportation
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
data:
  cluster.toml: |
    # Addresses and public keys. Every party needs a copy; nothing here is secret.
    format = 1

    [launcher]
    public_key = "VUUyTFOq4UnHRDI0]izJMs3sQVVw{DtbdQb(?*S%"

    [nodes.Env]
    address = "teleportation-env:7001"
    public_key = "Sw(kPN:R403m(}FxRH7{(3O+f4ZrXt8k3LWiG:bL"

    [nodes.Alice]
    address = "teleportation-alice:7001"
    public_key = "@>5iP&Q3gZohynXRpaQ*sN5g4<2M$sr$DL9&<BOv"

    [nodes.Source]
    address = "teleportation-source:7001"
    public_key = "lZsM#[K&o:GvoxYb!74#l+e8xL#RSd-i:-HGrJcv"

    [nodes.Bob]
    address = "teleportation-bob:7001"
    public_key = "+WMyVVWK#!n.^UQ<TBYNgP5xOfOdMwsHR:l6Bx?c"

    [nodes.register]
    address = "teleportation-register:7001"
    public_key = "C77>}jqrcCWsJ4]?g7B2hkwsTf{(mNeRnj%ZXc!9"
  protocol.qmpst: |
    # Alice moves a qubit to Bob with one shared pair and two classical bits.
    protocol Teleportation {
      Env -> Alice : (qbit);
      Source -> Alice : (qbit);
      Source -> Bob : (qbit);
      Alice -> Bob : (bit^2);
      Bob -> Env : (qbit);
    }

    param theta : real = 1.1;
    param phi : real = 0.7;

    role Source {
      new a, b;
      H(a);
      CNot(a, b);
      Alice ! (a);
      Bob ! (b);
    }

    role Alice {
      Env ? (w);
      Source ? (x);
      CNot(w, x);
      H(w);
      r = meas(w, x);
      output r = r;
      Bob ! (r);
    }

    role Bob {
      Source ? (y);
      Alice ? (phase, flip);
      if flip { X(y); }
      if phase { Z(y); }
      Env ! (y);
    }

    role Env {
      new q;
      Ry(theta, q);
      Rz(phi, q);
      Alice ! (q);
      Bob ? (y);
      end(y);
    }

    expect Alice.r == (0, 1) with probability 1 / 4;
---
apiVersion: v1
kind: Service
metadata:
  name: teleportation-env
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
    app.kubernetes.io/component: env
  ports:
  - name: qmpst
    port: 7001
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teleportation-env
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: qmpst
      app.kubernetes.io/instance: teleportation
      app.kubernetes.io/component: env
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qmpst
        app.kubernetes.io/instance: teleportation
        app.kubernetes.io/component: env
      annotations:
        qmpst.checksum: "79170a0e99f9095e39c71a8117886ff2f560e9edc81672f4eedcff17b318c7f2"
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: env
        image: "qmpst-net:0.2.0"
        command:
        - qmpst
        - node
        - /etc/qmpst/protocol.qmpst
        - Env
        - --cluster
        - /etc/qmpst/cluster.toml
        - --key
        - /run/secrets/qmpst/key
        args: [--listen, "$(POD_IP)"]
        env:
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        ports:
        - name: qmpst
          containerPort: 7001
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - name: settings
          mountPath: /etc/qmpst
        - name: key
          mountPath: /run/secrets/qmpst
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: settings
        configMap:
          name: teleportation
      - name: key
        secret:
          secretName: teleportation-env
          defaultMode: 288
      - name: tmp
        emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: teleportation-alice
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
    app.kubernetes.io/component: alice
  ports:
  - name: qmpst
    port: 7001
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teleportation-alice
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: qmpst
      app.kubernetes.io/instance: teleportation
      app.kubernetes.io/component: alice
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qmpst
        app.kubernetes.io/instance: teleportation
        app.kubernetes.io/component: alice
      annotations:
        qmpst.checksum: "79170a0e99f9095e39c71a8117886ff2f560e9edc81672f4eedcff17b318c7f2"
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: alice
        image: "qmpst-net:0.2.0"
        command:
        - qmpst
        - node
        - /etc/qmpst/protocol.qmpst
        - Alice
        - --cluster
        - /etc/qmpst/cluster.toml
        - --key
        - /run/secrets/qmpst/key
        args: [--listen, "$(POD_IP)"]
        env:
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        ports:
        - name: qmpst
          containerPort: 7001
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - name: settings
          mountPath: /etc/qmpst
        - name: key
          mountPath: /run/secrets/qmpst
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: settings
        configMap:
          name: teleportation
      - name: key
        secret:
          secretName: teleportation-alice
          defaultMode: 288
      - name: tmp
        emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: teleportation-source
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
    app.kubernetes.io/component: source
  ports:
  - name: qmpst
    port: 7001
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teleportation-source
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: qmpst
      app.kubernetes.io/instance: teleportation
      app.kubernetes.io/component: source
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qmpst
        app.kubernetes.io/instance: teleportation
        app.kubernetes.io/component: source
      annotations:
        qmpst.checksum: "79170a0e99f9095e39c71a8117886ff2f560e9edc81672f4eedcff17b318c7f2"
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: source
        image: "qmpst-net:0.2.0"
        command:
        - qmpst
        - node
        - /etc/qmpst/protocol.qmpst
        - Source
        - --cluster
        - /etc/qmpst/cluster.toml
        - --key
        - /run/secrets/qmpst/key
        args: [--listen, "$(POD_IP)"]
        env:
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        ports:
        - name: qmpst
          containerPort: 7001
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - name: settings
          mountPath: /etc/qmpst
        - name: key
          mountPath: /run/secrets/qmpst
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: settings
        configMap:
          name: teleportation
      - name: key
        secret:
          secretName: teleportation-source
          defaultMode: 288
      - name: tmp
        emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: teleportation-bob
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
    app.kubernetes.io/component: bob
  ports:
  - name: qmpst
    port: 7001
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teleportation-bob
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: qmpst
      app.kubernetes.io/instance: teleportation
      app.kubernetes.io/component: bob
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qmpst
        app.kubernetes.io/instance: teleportation
        app.kubernetes.io/component: bob
      annotations:
        qmpst.checksum: "79170a0e99f9095e39c71a8117886ff2f560e9edc81672f4eedcff17b318c7f2"
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: bob
        image: "qmpst-net:0.2.0"
        command:
        - qmpst
        - node
        - /etc/qmpst/protocol.qmpst
        - Bob
        - --cluster
        - /etc/qmpst/cluster.toml
        - --key
        - /run/secrets/qmpst/key
        args: [--listen, "$(POD_IP)"]
        env:
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        ports:
        - name: qmpst
          containerPort: 7001
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - name: settings
          mountPath: /etc/qmpst
        - name: key
          mountPath: /run/secrets/qmpst
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: settings
        configMap:
          name: teleportation
      - name: key
        secret:
          secretName: teleportation-bob
          defaultMode: 288
      - name: tmp
        emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: teleportation-register
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
    app.kubernetes.io/component: register
  ports:
  - name: qmpst
    port: 7001
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: teleportation-register
  labels:
    app.kubernetes.io/name: qmpst
    app.kubernetes.io/instance: teleportation
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: qmpst
      app.kubernetes.io/instance: teleportation
      app.kubernetes.io/component: register
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qmpst
        app.kubernetes.io/instance: teleportation
        app.kubernetes.io/component: register
      annotations:
        qmpst.checksum: "79170a0e99f9095e39c71a8117886ff2f560e9edc81672f4eedcff17b318c7f2"
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: register
        image: "qmpst-net:0.2.0"
        command:
        - qmpst
        - node
        - /etc/qmpst/protocol.qmpst
        - register
        - --cluster
        - /etc/qmpst/cluster.toml
        - --key
        - /run/secrets/qmpst/key
        args: [--listen, "$(POD_IP)"]
        env:
        - name: POD_IP
          valueFrom:
            fieldRef:
              fieldPath: status.podIP
        ports:
        - name: qmpst
          containerPort: 7001
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - name: settings
          mountPath: /etc/qmpst
        - name: key
          mountPath: /run/secrets/qmpst
        - name: tmp
          mountPath: /tmp
      volumes:
      - name: settings
        configMap:
          name: teleportation
      - name: key
        secret:
          secretName: teleportation-register
          defaultMode: 288
      - name: tmp
        emptyDir: {}
